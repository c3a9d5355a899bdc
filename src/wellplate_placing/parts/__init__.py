"""Any labware from its mesh: what is known of a part, where it is, and how to take it."""
