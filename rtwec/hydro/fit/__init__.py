"""The state-space fit of the radiation memory."""
