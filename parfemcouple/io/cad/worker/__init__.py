"""What runs in Gmsh's process. It imports nothing heavy, and no other code imports Gmsh."""
