# @package _global_
# Time windows, with all deliveries aboard at departure.
variant: tw
