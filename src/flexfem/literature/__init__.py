"""Published cases, solved beside their sources. Nothing else in flexfem imports them."""
