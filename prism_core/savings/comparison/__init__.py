"""The meters that participants are compared with: the pool, the matching and the balance."""
