"""Published cases, solved beside their sources, in one module a source. flexfem never imports them."""
