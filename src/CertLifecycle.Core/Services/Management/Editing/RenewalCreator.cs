using System.Security.Cryptography;
using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Creates a renewal at run time, or defines one anew.</summary>
internal sealed class RenewalCreator(
    RenewalCatalog catalog,
    DefinitionBinder binder,
    DefinitionWriter writer,
    Leases leases,
    RenewalSessions sessions,
    RenewalStates states
)
{
    private const int MaxStemLength = 40;
    private const int SuffixLength = 10;

    /// <summary>
    /// Returns the id. <paramref name="prepare"/> runs before anything else can run the new definition.
    /// </summary>
    public async Task<string> CreateAsync(
        RenewalDefinition definition,
        Func<RenewalSession, Task>? prepare,
        CancellationToken cancellationToken
    )
    {
        var bound = binder.BindNew(definition);
        if (definition is { Id: null, FriendlyName: null } && bound.Source?.Instance is IFixedNameSource source)
            definition = definition with { FriendlyName = source.Names[0].Value };

        var id = await WriteAsync(definition, prepare, cancellationToken);
        if (await states.ExistsAsync(id, cancellationToken))
        {
            await using var session = await sessions.OpenAsync(id, cancellationToken);
            if (session.Stored.Value is not null)
                await session.CommitAsync(state => state.Recreate());
        }

        writer.Announce(id, "created");
        return id;
    }

    private static string NewId(string? friendlyName)
    {
        var characters = (friendlyName ?? "")
            .ToLowerInvariant()
            .Take(MaxStemLength)
            .Select(character => char.IsAsciiLetterOrDigit(character) ? character : '-');
        var stem = string.Concat(characters).Trim('-');
        var suffix = RandomNumberGenerator.GetHexString(SuffixLength, lowercase: true);
        return stem.Length > 0 ? $"{stem}-{suffix}" : $"renewal-{suffix}";
    }

    private async Task<string> WriteAsync(
        RenewalDefinition definition,
        Func<RenewalSession, Task>? prepare,
        CancellationToken cancellationToken
    )
    {
        await using var creation = await leases.AcquireAsync(DefinitionWriter.CreationLease, cancellationToken);
        var id = await ChooseIdAsync(definition, cancellationToken);
        if (prepare is null)
        {
            await writer.ReplaceAsync(id, definition, cancellationToken);
            return id;
        }

        await using var session = await sessions.OpenAsync(id, cancellationToken);
        await writer.ReplaceAsync(id, definition, cancellationToken);
        await prepare(session);
        return id;
    }

    /// <summary>A definition with no id replaces the renewal that has its friendly name.</summary>
    private async Task<string> ChooseIdAsync(RenewalDefinition definition, CancellationToken cancellationToken)
    {
        if (definition.Id is { } given)
            return await catalog.FindAsync(given, cancellationToken) ?? given;
        if (definition.FriendlyName is not { } friendlyName)
            return NewId(friendlyName: null);

        var ids = await catalog.ListAsync(filter: null, cancellationToken);
        var namesakes = await catalog.WithFriendlyNameAsync(
            ids,
            name => name.Equals(friendlyName, StringComparison.OrdinalIgnoreCase),
            cancellationToken
        );
        if (namesakes.Count > 1)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"Several renewals are named '{Text.Excerpt(friendlyName, 60)}': "
                    + $"{Text.Excerpt(string.Join(", ", namesakes))}. Give the id of the one to replace, or a new id."
            );
        }

        return namesakes is [var only] ? only : NewId(friendlyName);
    }
}
