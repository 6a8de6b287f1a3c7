"""The main job: replicate each paper, fit its generative model, and report."""
