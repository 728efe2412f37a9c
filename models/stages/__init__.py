"""The two stages of the model, to which components and rules add their terms."""
