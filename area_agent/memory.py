"""What a user is told when memory runs out."""

LESS_MEMORY = (
    "To need less, use fewer --workers, fewer periods (see mmcop aggregate), or fewer years or "
    "scenarios, or give the areas machines of their own (see mmcop node)."
)
OUT_OF_MEMORY = f"Memory ran out. {LESS_MEMORY}"
