// Package translate carries I-V curves and key points from the conditions they
// were measured at to others, usually STC.
//
// It follows the procedures of IEC 60891 as public sources give them; the text
// of the standard was not consulted. Procedures 1, 2 and 4 move every point by
// the same affine [Map]. Procedure 3 interpolates between curves, and the
// methods of Osterwald and of Araujo and Green work on key points.
package translate
