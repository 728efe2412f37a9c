"""Problems with cones: their data, and how they are solved."""
