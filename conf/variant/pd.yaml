# @package _global_
# Pickups and deliveries, without windows.
variant: pd
