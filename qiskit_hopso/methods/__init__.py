"""The search methods: the published swarms, the local methods, the hybrid and the peers."""
