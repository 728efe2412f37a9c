"""The worst case slot by slot: each slot has its own patterns, and the budgets have prices."""
