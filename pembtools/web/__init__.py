"""What our web servers share. It needs the extra "serve"."""
