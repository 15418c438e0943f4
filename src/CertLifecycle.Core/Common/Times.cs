namespace CertLifecycle;

internal static class Times
{
    public static T Min<T>(T first, T second)
        where T : IComparable<T> => first.CompareTo(second) <= 0 ? first : second;

    public static T Max<T>(T first, T second)
        where T : IComparable<T> => first.CompareTo(second) >= 0 ? first : second;

    public static T Clamp<T>(T value, T min, T max)
        where T : IComparable<T> => Min(Max(value, min), max);

    public static DateTimeOffset? Earliest(params IEnumerable<DateTimeOffset?> times) => times.Min();
}
