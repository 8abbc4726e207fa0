"""Force terms: whatever acts on the bodies beyond the linear core and the PTO. One file is one force."""
