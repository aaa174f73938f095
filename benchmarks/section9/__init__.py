"""Section 9 of the paper, rerun for both methods. See docs/paper.md."""
