"""What a job tells about itself: the record, and its forms for files, terminals and eyes."""
