"""What a musician can ask of the parts model. Each job turns a request into a draft."""
