"""Rane, Sapiro and Bertalmio, 2003: flatten blocks of a JPEG, and regrow them unaided."""
