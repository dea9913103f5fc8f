"""From a decoded sequence of MCUs to a placed picture. `engine` shows the stages in order."""
