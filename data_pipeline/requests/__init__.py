"""What a user asks for, as plain data: wishes, forms, patterns and charts."""
