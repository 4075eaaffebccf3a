"""The `texture` method: where the fitted model stops holding. Start at `detector.TextureDetector`."""
