"""What the launch files share, and simulated recordings for the two chains."""
