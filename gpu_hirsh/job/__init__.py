"""What the stages of one run share: the plan, the back end, a clock and a workspace."""
