using System.Globalization;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Nodes;
using CertLifecycle.Dns;

namespace CertLifecycle;

/// <summary>
/// How names are validated by DNS. Each provider has a class of its own beneath this, whose credentials are secrets (a
/// literal, <c>env:NAME</c> or <c>file:PATH</c>). What is left null comes from lego's variables.
/// </summary>
/// <param name="provider">The provider's code, such as <c>cloudflare</c>.</param>
public class DnsOptions(string provider)
{
    private readonly Dictionary<string, object?> _values = [];

    /// <summary>
    /// The resolvers to ask for zones, aliases and name servers, as <c>host</c> or <c>host:port</c>. The default is the
    /// machine's.
    /// </summary>
    public IReadOnlyList<string>? Resolvers
    {
        get => GetValue<IReadOnlyList<string>>();
        set => SetValue(value);
    }

    /// <summary>The servers that must show a record, in place of the zone's own.</summary>
    public IReadOnlyList<string>? Nameservers
    {
        get => GetValue<IReadOnlyList<string>>();
        set => SetValue(value);
    }

    /// <summary>The port of the zone's own servers. The default is 53.</summary>
    public int? NameserverPort
    {
        get => GetValue<int?>();
        set => SetValue(value);
    }

    /// <summary>How long those servers may take. The default is the provider's.</summary>
    public TimeSpan? PropagationTimeout
    {
        get => GetValue<TimeSpan?>();
        set => SetValue(value);
    }

    /// <summary>The longest pause between two checks of those servers. The default is 5 seconds.</summary>
    public TimeSpan? PollingInterval
    {
        get => GetValue<TimeSpan?>();
        set => SetValue(value);
    }

    /// <summary>How long one server has to answer. The default is 5 seconds.</summary>
    public TimeSpan? QueryTimeout
    {
        get => GetValue<TimeSpan?>();
        set => SetValue(value);
    }

    /// <summary>A fixed wait, in place of asking the servers.</summary>
    public TimeSpan? Wait
    {
        get => GetValue<TimeSpan?>();
        set => SetValue(value);
    }

    /// <summary>The records' TTL in seconds.</summary>
    public int? Ttl
    {
        get => GetValue<int?>();
        set => SetValue(value);
    }

    /// <summary>The zone, for the names in it, in place of looking it up.</summary>
    public string? Zone
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>Whether the record goes where a CNAME at its name points. The default is true.</summary>
    public bool? FollowCname
    {
        get => GetValue<bool?>();
        set => SetValue(value);
    }

    /// <summary>
    /// Whether names are validated one at a time. The default is true for programs, scripts and acme-dns.
    /// </summary>
    public bool? Sequential
    {
        get => GetValue<bool?>();
        set => SetValue(value);
    }

    /// <inheritdoc cref="DnsProviderTraits.SequenceInterval" />
    public TimeSpan? SequenceInterval
    {
        get => GetValue<TimeSpan?>();
        set => SetValue(value);
    }

    /// <summary>
    /// <see cref="CertLifecycle.Challenge.Dns01"/>, which is the default, or
    /// <see cref="CertLifecycle.Challenge.DnsAccount01"/>.
    /// </summary>
    public string? Challenge
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>Registers the provider, if it is not built in. <c>AddCertificate</c> calls it.</summary>
    protected internal virtual void Register(ICertLifecycleBuilder builder) { }

    /// <summary>Returns the setting that a property stands for.</summary>
    protected T? GetValue<T>([CallerMemberName] string property = "") =>
        _values.GetValueOrDefault(property) is T value ? value : default;

    /// <summary>
    /// Changes the setting that has a property's name, to text, a list of texts, a number, a boolean or a duration.
    /// </summary>
    protected void SetValue(object? value, [CallerMemberName] string property = "") => _values[property] = value;

    internal Step ToStep()
    {
        var step = new Step(DnsValidator.Type).With("provider", provider);
        foreach (var (property, value) in _values)
            step = step.With(JsonNamingPolicy.CamelCase.ConvertName(property), ToJson(value));

        return step;
    }

    private static JsonNode? ToJson(object? value) =>
        value switch
        {
            null => null,
            IEnumerable<string> texts => texts.ToJson(text => text),
            TimeSpan span => span.TotalSeconds,
            bool flag => flag,
            int number => number,
            _ => Convert.ToString(value, CultureInfo.InvariantCulture),
        };
}

/// <summary>The options of a provider that has an HTTP API.</summary>
/// <param name="provider">The provider's code.</param>
public abstract class DnsApiOptions(string provider) : DnsOptions(provider)
{
    /// <summary>The API's address.</summary>
    public string? Endpoint
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>How long one request may take. The default is 30 seconds.</summary>
    public TimeSpan? HttpTimeout
    {
        get => GetValue<TimeSpan?>();
        set => SetValue(value);
    }

    /// <summary>The roots to trust for the API, in PEM, in place of the machine's.</summary>
    public string? TrustedRootsFile
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}
