"""The Synthesize texture widget."""
