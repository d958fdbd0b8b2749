"""Ray nodes that talk to nothing but each other, and the actor that runs on each PC."""
