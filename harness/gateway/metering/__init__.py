"""Count tokens and cost, and enforce the budget."""
