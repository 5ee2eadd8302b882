"""What train_refiner.py is made of."""
