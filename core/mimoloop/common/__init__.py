"""What every part of the core uses: arrays, request types, size checks and packing."""
