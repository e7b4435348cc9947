"""What a user asks for, as plain data: wishes, forms, ensembles, patterns and charts."""
