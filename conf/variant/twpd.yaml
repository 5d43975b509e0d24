# @package _global_
# Time windows, pickups and deliveries.
variant: twpd
