Maximize
 7 a + 9 b + 3 c + 4 d + 6 e
Subject To
 10 a + 15 b + 7 c + 9 d + 12 e <= 29
Binary
 a b c d e
End
