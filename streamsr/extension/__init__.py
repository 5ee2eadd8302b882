"""What a method, registration, filter or metric offers, its options, and how it is found."""
