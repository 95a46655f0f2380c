"""VQE, ADAPT-VQE, QAOA and scans, and what they return."""
