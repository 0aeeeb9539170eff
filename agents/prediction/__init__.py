"""Where the other landers will be, from their measured states alone (Silvestrini, 2020)."""
