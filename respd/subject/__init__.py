"""Who is the patient, and where? `tracker` answers; docs/theory.md gives the theory."""
