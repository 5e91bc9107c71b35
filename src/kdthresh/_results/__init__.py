"""What a user takes away: the result, its recipe, tables, report and sentences, safely exported."""
