"""Named laws: whole models, written as text, that a free search tries beside its sums of terms."""
