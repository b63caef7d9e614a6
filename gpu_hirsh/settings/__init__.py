"""What the user asked for, validated, and the thresholds that trade accuracy for time."""
