"""Power rules: a few prices that give the powers for any gains."""
