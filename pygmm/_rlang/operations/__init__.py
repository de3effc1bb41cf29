"""R's operators, subscripts and assignments to subscripts."""
