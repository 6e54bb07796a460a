"""What people read: `contents` works out what there is to say, and each folder here says it in one way."""
