"""HybridHOPSO: the swarm explores, and batched local steps refine. See docs/hybrid.md."""
