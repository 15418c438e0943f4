using System.Text.Json;

namespace CertLifecycle.Horizon;

/// <summary>Reads members of Horizon's JSON. A value of the wrong form counts as absent.</summary>
internal static class RequestJson
{
    private const int MaxIdLength = 200;

    /// <summary>The request's id, if it is safe to put into a URL.</summary>
    public static string? RequestId(this JsonElement request)
    {
        if (request.String("_id") is not { Length: > 0 and <= MaxIdLength } id)
            return null;

        return id.All(c => char.IsAsciiLetterOrDigit(c) || c is '-' or '_') ? id : null;
    }

    /// <summary>A time in milliseconds since 1970.</summary>
    public static DateTimeOffset? Date(this JsonElement element, string name)
    {
        if (element.Member(name, JsonValueKind.Number) is not { } number || !number.TryGetInt64(out var milliseconds))
            return null;

        var isInRange = milliseconds > 0 && milliseconds <= DateTimeOffset.MaxValue.ToUnixTimeMilliseconds();
        return isInRange ? DateTimeOffset.FromUnixTimeMilliseconds(milliseconds) : null;
    }

    public static int? Integer(this JsonElement element, string name) =>
        element.Member(name, JsonValueKind.Number) is { } number && number.TryGetInt32(out var value) ? value : null;

    public static bool IsTrue(this JsonElement element, string name) =>
        element.Member(name, JsonValueKind.True) is not null;

    public static bool IsFalse(this JsonElement element, string name) =>
        element.Member(name, JsonValueKind.False) is not null;

    public static string? NonEmptyString(this JsonElement element, string name) =>
        element.String(name) is { Length: > 0 } text ? text : null;

    /// <summary>The items of an array, as text.</summary>
    public static IEnumerable<string> Strings(this JsonElement element, string name) =>
        element.Array(name).Select(item => item.ToString());
}
