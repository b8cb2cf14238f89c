"""What every layer uses: errors, options, and the machine's memory and cores."""
