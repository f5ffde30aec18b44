"""What is to be simulated: a scenario, laid out for one plant and one controller."""
