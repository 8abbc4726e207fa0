"""Force terms: whatever acts on the bodies beyond the linear core and the PTO's command. One file is one force."""
