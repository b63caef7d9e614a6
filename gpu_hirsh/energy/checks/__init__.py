"""How far a result can be trusted. These measure and warn; they change no term."""
