namespace CertLifecycle;

/// <summary>What every sink that writes files can be told.</summary>
public abstract class FileSinkOptions
{
    private protected FileSinkOptions() { }

    /// <summary>Whether to replace a file that is not from this renewal. A key in it is kept beside it.</summary>
    public bool Overwrite { get; set; }

    /// <summary>
    /// Whether to rewrite a file that exists instead of replacing it, which a container that mounts the single file
    /// needs.
    /// </summary>
    public bool InPlace { get; set; }

    /// <summary>
    /// The files' mode; for PEM, that of the files without a key. By default a file keeps its mode, and a new one with
    /// a key is private.
    /// </summary>
    public UnixFileMode? Mode { get; set; }

    /// <summary>
    /// <c>user</c>, <c>user:group</c> or <c>:group</c>, by name or number. On Windows, an account that may read the
    /// files.
    /// </summary>
    public string? Owner { get; set; }

    private protected static string? Octal(UnixFileMode? mode) =>
        mode is { } value ? Convert.ToString((int)value, 8).PadLeft(3, '0') : null;

    private protected Step ToStep(string type) =>
        new Step(type)
            .With("overwrite", Overwrite ? true : null)
            .With("inPlace", InPlace ? true : null)
            .With("mode", Octal(Mode))
            .With("owner", Owner);
}
