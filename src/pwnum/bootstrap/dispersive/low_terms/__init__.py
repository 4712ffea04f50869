"""What the amplitude is made of below the gap."""
