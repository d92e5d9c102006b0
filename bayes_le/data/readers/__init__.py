"""From files to populations: source, sheet, frame, table, part, population, in that order."""
