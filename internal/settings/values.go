package settings

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

const (
	backslashAdvice = `between double quotes a backslash starts an escape; put a Windows path in single quotes, as in 'C:\data\mua.npy'`
	groupingAdvice  = "the comma may mark decimals or thousands; write the number with a decimal point or without a separator"
)

var (
	commaNumber = regexp.MustCompile(`^[-+]?\d+,\d+([eE][-+]?\d+)?$`)
	belowOne    = regexp.MustCompile(`^[-+]?0,`)
	grouped     = regexp.MustCompile(`(^|[^\d.,])[1-9]\d{0,2},\d{3}($|[^\deE])`)
	thousands   = regexp.MustCompile(`^[1-9]\d{0,2}(,\d{3})*,0\d\d(,\d{3})*$`)
)

func hasGroupedDigits(text string) bool { return grouped.MatchString(text) }

// Items returns a value or a list of values as a command line would give them.
// With single set, the caller expects one number, so 1,5 can only be 1.5.
func Items(value any, single bool) ([]string, error) {
	list, isList := value.([]any)
	if !isList {
		return scalarItems(value, single)
	}
	var items []string
	for _, element := range list {
		more, err := scalarItems(element, true)
		if err != nil {
			return nil, err
		}
		items = append(items, more...)
	}
	return items, nil
}

func scalarItems(value any, single bool) ([]string, error) {
	switch value := value.(type) {
	case bool, int64:
		return []string{fmt.Sprint(value)}, nil
	case float64:
		if value == math.Trunc(value) && math.Abs(value) < 1e18 {
			return []string{strconv.FormatFloat(value, 'f', 0, 64)}, nil // so that 1e7 can be a count
		}
		return []string{strconv.FormatFloat(value, 'g', -1, 64)}, nil
	case string:
		return textItems(strings.TrimSpace(value), single)
	}
	return nil, errors.New("expected a number, true, false, text in quotes or a list of these")
}

func textItems(text string, single bool) ([]string, error) {
	switch {
	case strings.ContainsFunc(text, unicode.IsControl):
		return nil, errors.New(backslashAdvice)
	case !bareNumbers.MatchString(text):
		return []string{text}, nil
	case strings.Contains(text, ";"):
		var items []string
		for item := range strings.SplitSeq(strings.TrimRight(text, "; "), ";") {
			more, err := textItems(strings.TrimSpace(item), true)
			if err != nil {
				return nil, err
			}
			items = append(items, more...)
		}
		return items, nil
	case thousands.MatchString(text), single && commaNumber.MatchString(text) && hasGroupedDigits(text):
		return nil, fmt.Errorf("%s is ambiguous: %s", text, groupingAdvice)
	case commaNumber.MatchString(text) && (single || belowOne.MatchString(text)):
		return []string{strings.Replace(text, ",", ".", 1)}, nil
	case commaNumber.MatchString(text):
		return nil, fmt.Errorf("%s is ambiguous: write %s for one number or [%s] for two",
			text, strings.Replace(text, ",", ".", 1), strings.Replace(text, ",", ", ", 1))
	}
	items := strings.Split(text, ",")
	for i := range items {
		items[i] = strings.TrimSpace(items[i])
	}
	return items, nil
}
