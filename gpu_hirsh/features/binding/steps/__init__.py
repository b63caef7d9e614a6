"""A binding step by step: electrostatics, Pauli repulsion, polarisation and charge transfer."""
