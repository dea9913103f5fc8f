"""What a scan's data says about the header that it was written under."""
