"""The SCF: its fitting bases, its states, and its time."""
