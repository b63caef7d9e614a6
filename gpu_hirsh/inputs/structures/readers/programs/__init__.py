"""The structure, charge and spin in another program's input. Each job is a frame.

They are read here because other readers pass over units, ghost atoms and point charges in silence.
"""
