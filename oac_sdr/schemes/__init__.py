"""What runs on the radios: precoders and combiners, and the checks around them."""
