"""Dynamic network reduction: a master holds only the part of the network that binds."""
