"""The robust regression of the momentum balance."""
