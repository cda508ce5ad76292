package v1alpha1

import (
	"encoding/json"
	"errors"
	"math/big"
	"regexp"
	"strings"
)

// The unit types keep the user's own spelling, so that an object reads back as
// it was written, and an explicit zero differs from an unset field.

const (
	maxSpelling = 32

	// Nine decimals are what the API server's quantities hold exactly.
	decimal  = `[0-9]+([.][0-9]{1,9})?`
	exponent = `[eE][+]?[0-9]{1,2}`
)

var (
	leadingNumber = regexp.MustCompile(`^` + decimal + `(` + exponent + `)?`)

	errTooLong = errors.New("must be at most 32 characters")
)

// hint explains the refused spellings that match its pattern.
type hint struct {
	pattern *regexp.Regexp
	message string
}

// firstHint explains a refused spelling. The last of hints matches anything.
func firstHint(hints []hint, text string) error {
	for len(hints) > 1 && !hints[0].pattern.MatchString(text) {
		hints = hints[1:]
	}
	return errors.New(hints[0].message)
}

func splitNumber(text string) (number, unit string) {
	number = leadingNumber.FindString(text)
	return number, strings.TrimPrefix(text[len(number):], " ")
}

// scale returns number × factor exactly, if that is a whole number from 1 to limit.
func scale(number string, factor, limit int64) (int64, bool) {
	value, ok := new(big.Rat).SetString(number)
	if !ok {
		return 0, false
	}
	value.Mul(value, big.NewRat(factor, 1))
	if !value.IsInt() || value.Sign() <= 0 || value.Cmp(big.NewRat(limit, 1)) > 0 {
		return 0, false
	}
	return value.Num().Int64(), true
}

// unmarshalSpelling stores a JSON string or number without judging it, so that
// one bad object cannot make a whole list unreadable.
func unmarshalSpelling[T ~string](data []byte, into *T) error {
	text := string(*into)
	if err := json.Unmarshal(data, &text); err != nil {
		var number json.Number
		if json.Unmarshal(data, &number) != nil {
			return errors.New("must be a number or a string")
		}
		text = number.String()
	}
	*into = T(text)
	return nil
}
