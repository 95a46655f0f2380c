"""A circuit and an observable as an objective, and the engines that evaluate it."""
