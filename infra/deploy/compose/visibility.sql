-- Temporal lists and searches workflows in a database apart from their histories.
create database temporal_visibility;
