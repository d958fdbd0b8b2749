"""The PCs as the master reaches them: joining, the Ray head, and the line to each actor."""
