"""Groups of controls that several views share."""
