"""From a user's mesh to a valid one: repairs, refusals and a description."""
