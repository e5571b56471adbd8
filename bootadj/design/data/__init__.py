"""Tables, columns and factors, whatever holds them."""
