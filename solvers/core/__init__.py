"""What every solver shares: observations, steps, penalties, losses and the data-fit term."""
