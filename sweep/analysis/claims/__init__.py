"""What the fates say of a theorem: verdicts, the audit, and the search for a boundary."""
